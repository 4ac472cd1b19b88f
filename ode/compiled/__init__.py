"""The ODE as machine code: many parameter sets side by side, with sensitivities."""
