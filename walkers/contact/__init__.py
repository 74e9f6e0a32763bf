"""SIS and SIR on a contact graph (Broekaert and La Torre 2021)."""
