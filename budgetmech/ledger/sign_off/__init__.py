"""An entry that waits for a person: the request, the answer, and when it is out of date."""
