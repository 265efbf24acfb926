"""Arguments in, one library call, messages out. Heavy modules load only when a job starts."""
