"""Write kernels, compile them with LLVM, and keep the machine code on disk."""
