"""From attributes to domains: scaling, the sweep over k, scores and labels."""
