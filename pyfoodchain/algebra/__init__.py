"""What the equations say without integrating them: bounds, equilibria and local stability."""
