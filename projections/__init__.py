"""Events to tables, and the queries on those tables. One module a view."""
