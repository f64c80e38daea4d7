"""AutoDFM: a few sparse models, chosen from the calendar and averaged."""
