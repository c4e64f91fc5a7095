"""Does a plan's runs, with our methods or with outside optimisers."""
