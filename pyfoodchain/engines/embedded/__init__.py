"""The embedded engine: Runge-Kutta and Rosenbrock methods compiled to vector code through LLVM."""
