"""Individual people who act out a model's flows and mechanisms. Only `mesa_model` imports Mesa."""
