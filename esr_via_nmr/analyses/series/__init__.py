"""Series of scans: each analysed on its own, or followed from frame to frame."""
