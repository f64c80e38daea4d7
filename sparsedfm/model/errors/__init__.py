"""The kinds of series, by their aggregation and their error process."""
