# A toolchain file for Windows on x86-64, with Debian's MinGW-w64. CTest runs programs in Wine.
set(CMAKE_SYSTEM_NAME Windows)
set(CMAKE_SYSTEM_PROCESSOR AMD64)

# The compiler without "posix" in its name may lack std::thread.
set(CMAKE_CXX_COMPILER x86_64-w64-mingw32-g++-posix)

# The programs then need none of the compiler's DLLs.
set(CMAKE_EXE_LINKER_FLAGS_INIT -static)
set(CMAKE_CROSSCOMPILING_EMULATOR wine)
