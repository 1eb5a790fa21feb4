"""Internal: plots, the HTML report and exports."""
