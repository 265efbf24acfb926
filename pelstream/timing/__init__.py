"""When each picture was taken, and when new ones fall: rates, fields, repeats and ramps."""
