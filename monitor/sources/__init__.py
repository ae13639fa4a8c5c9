"""Reaching the places where a firm's records wait: servers, buckets, databases and logs. Nothing here stores."""
