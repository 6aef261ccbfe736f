"""Published tables beside computed ones. Each paper is a module with a function `comparisons()`."""

PAPERS = ("mascolo", "mai", "chetto")
