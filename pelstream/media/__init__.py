"""What reading and writing share: frame formats, planes, filters, names and errors."""
