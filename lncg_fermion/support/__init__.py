"""What every layer needs: errors, the machine's limits, progress, display and extras.

All compiled kernels take their settings and cache from `compiling`, their vectors and aligned
arrays from `simd`, and their pool from `threads`.
"""
