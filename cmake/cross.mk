# The core and its C++ examples, cross-compiled with Debian's toolchains and run in an emulator.
# CROSS_CMAKE takes further options, such as -DEigen3_DIR=...
CROSS_JOBS ?= $(JOBS)
CROSS_CMAKE ?=

.PHONY: aarch64 windows windows-avx2

# $(call require,programs,Debian packages)
require = @for tool in $(1); do command -v $$tool > /dev/null || { \
	echo "make $@ needs $$tool. On Debian: apt install cmake ninja-build libeigen3-dev $(2)"; \
	exit 1; }; done

# $(call cross_test,toolchain,instruction set)
define cross_test
cmake -S cpp/examples -B build/$@ -G Ninja --toolchain $(CURDIR)/cmake/$(1).cmake \
	-DCMAKE_BUILD_TYPE=Release -DVARIATES_SOURCE=$(CURDIR) -DVARIATES_ISA=$(2) \
	-DVARIATES_WERROR=ON $(CROSS_CMAKE)
cmake --build build/$@ -j $(CROSS_JOBS)
ctest --test-dir build/$@ --output-on-failure --no-tests=error
endef

aarch64:
	$(call require,cmake ninja aarch64-linux-gnu-g++ qemu-aarch64,g++-aarch64-linux-gnu qemu-user)
	$(call cross_test,aarch64,baseline)
	aarch64-linux-gnu-objdump -dC build/$@/variates/libvariates.a | awk -f cmake/neon.awk

windows windows-avx2: export WINEPREFIX = $(CURDIR)/build/wine
windows windows-avx2: export WINEDEBUG = -all
windows windows-avx2:
	$(call require,cmake ninja x86_64-w64-mingw32-g++-posix wine,g++-mingw-w64-x86-64-posix wine wine64)
	$(call cross_test,windows,$(if $(findstring avx2,$@),avx2,baseline))
