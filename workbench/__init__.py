"""The local web application: a thin layer over the readers, the solver and the reports."""
