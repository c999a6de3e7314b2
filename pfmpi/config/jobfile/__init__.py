"""From a job file as it was saved to a checked job, or to messages that name cause and line."""
