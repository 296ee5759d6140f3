"""Terminal tables, plots and the HTML page, made from plain tables and traces."""
