"""Reading of delimited text tables and workbooks, in the many forms in which people save them."""
