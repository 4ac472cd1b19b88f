"""What can be read from a model's flows: totals, people, routes of infection, units and scaling."""
