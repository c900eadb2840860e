"""Networks: training them, which needs the `learn` extra, and running them, which needs only onnxruntime."""
