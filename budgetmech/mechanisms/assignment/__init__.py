"""Assignment markets: tasks of many topics from one budget. See docs/evidence/assignment.md."""
