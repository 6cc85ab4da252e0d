"""The compiled inner loops of the tardiness bounds."""
