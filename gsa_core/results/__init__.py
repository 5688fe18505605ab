"""The runs of a study and what they say: the document, its checks, and further questions."""
