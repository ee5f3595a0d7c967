"""The least and greatest bill that paper bills allow."""
