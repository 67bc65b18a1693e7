"""Files as bytes, text and tables, whatever they are about."""
