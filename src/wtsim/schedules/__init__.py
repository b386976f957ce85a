"""The order of the CNOTs: names and files, a solver, and fault distances."""
