"""Tasks on threads or Dask. What is finished is kept, so that stopped work resumes."""
