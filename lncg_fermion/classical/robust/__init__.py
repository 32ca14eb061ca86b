"""The option robust: `model` states the noise, and `verdict` calls the stages that fit it."""
