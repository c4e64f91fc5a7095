"""What is to be solved: the request as it was given, and the checked setup and limits."""
