"""Every mechanism on past exports, and a market's stored days beside fixed prices."""
