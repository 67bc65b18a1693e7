"""The first rule: select, weight and barycentre a source's photons."""
