"""The keys of a scenario, and the world that they describe: a module for each table or kind."""
