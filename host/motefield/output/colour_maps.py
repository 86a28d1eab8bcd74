"""The colour maps of the report and the live page. The page opens sooner without `drawing`'s imports."""

FIELD_COLOURS, ERROR_COLOURS = "cividis", "Purples"
