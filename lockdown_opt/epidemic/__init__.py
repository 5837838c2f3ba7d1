"""An instance compiled to arrays, with its one daily step, the adjoint of that step, and intervals."""
