"""The default model against catalogues: loss, folds and scores."""
