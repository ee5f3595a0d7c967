"""The web app: pages over project folders. It calls the public API, and works out no figure of its own."""
