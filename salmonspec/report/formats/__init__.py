"""The report as a page, a terminal summary, a notebook display, a workbook or files."""
