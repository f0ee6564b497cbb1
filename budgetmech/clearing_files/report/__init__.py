"""The HTML report of a clearing, and the charts and wording that other pages share."""
