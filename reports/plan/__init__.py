"""One plan, for the people who run it: in the terminal, as a page, a workbook or a chart."""
