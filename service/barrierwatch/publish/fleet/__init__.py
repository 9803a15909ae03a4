"""The whole plant at a glance, from one small summary an asset, which any process can send."""
