"""Why one worker was or was not hired, from a published day."""
