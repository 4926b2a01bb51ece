"""`dt-edge curves`: learning curves from the runs that `dt-edge train` wrote. Nothing here loads torch."""
