"""Signal generators, one file per family."""
