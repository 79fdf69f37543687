"""The designs of the textbooks, each built as a matrix in coded units."""
