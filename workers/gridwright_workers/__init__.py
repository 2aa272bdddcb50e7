"""The Celery worker of the distributed mode."""
