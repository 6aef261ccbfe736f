"""One reader per format. Each yields batches of the fields that `neascreen.catalogue.rows` lists."""
