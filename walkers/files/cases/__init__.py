"""Files of reported cases."""
