"""The general method of Meinshausen, Bickel & Rice (2009). Knows nothing of pulsars."""
