"""What the nodes live in: area, deployments, roads, fields and sensors."""
