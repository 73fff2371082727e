"""What one run does: its trajectory, Lyapunov spectrum and outcome."""
