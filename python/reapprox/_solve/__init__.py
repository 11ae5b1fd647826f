"""The loop that advances a method, certifies, records, reports and stops."""
