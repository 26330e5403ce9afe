"""Branch and bound over boxes, for any structure. A box is a set of choices for each stage.

Every demand on a design becomes a row that adds over stages: the limits, and lower estimates of the
unreliability. A box is dropped when no design fits some weighted sum of its rows.
"""
