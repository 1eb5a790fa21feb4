"""Stage 3: collect the rows, settle duplicates and assemble the panel."""
