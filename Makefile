VERSION := 0.1.0
B := build

CLANG ?= clang
BPFTOOL ?= $(or $(shell command -v bpftool),/usr/sbin/bpftool)
CFLAGS ?= -O2 -g
PKGS := libbpf libelf libdw zlib capstone ncursesw jansson libmariadb

WARNINGS := -Wall -Wextra -Werror -Wshadow -Wmissing-prototypes -Wstrict-prototypes
INCLUDES := -D_GNU_SOURCE -DINNOSCOPE_VERSION='"$(VERSION)"' -iquote . -iquote agent -isystem $(B)/bpf \
	$(patsubst -I%,-isystem %,$(filter -I%,$(shell pkg-config --cflags $(PKGS))))
ALL_CFLAGS := -std=gnu11 $(WARNINGS) $(INCLUDES) -MMD -MP $(CFLAGS)
LIBS := $(shell pkg-config --libs $(PKGS)) -lm -pthread

AGENT_OBJS := $(patsubst %.c,$(B)/%.o,$(wildcard agent/*/*.c))
SKELETONS := $(patsubst bpf/%.bpf.c,$(B)/bpf/%.skel.h,$(wildcard bpf/*.bpf.c))
UNIT_TESTS := $(patsubst %.c,$(B)/%,$(wildcard tests/unit/test_*.c))

.PHONY: all unit clean
.SECONDARY:
.DELETE_ON_ERROR:

all: $(B)/innoscope $(B)/libinnoscope.so

$(B)/libinnoscope.so: $(wildcard preload/*.c preload/*.h bpf/*.h)
	@mkdir -p $(@D)
	$(CC) -std=gnu11 $(WARNINGS) -D_GNU_SOURCE -iquote . $(CFLAGS) -fPIC -fvisibility=hidden -shared \
		-Wl,-z,now,-z,defs $(LDFLAGS) -o $@ $(filter %.c,$^)

$(B)/innoscope: $(B)/agent/main.o $(AGENT_OBJS)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

$(B)/libagent.a: $(AGENT_OBJS)
	rm -f $@
	$(AR) rcs $@ $^

$(B)/%.o: %.c | $(SKELETONS)
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS:-MMD=-MD) -c -o $@ $<

$(B)/bpf/%.bpf.o: bpf/%.bpf.c
	@mkdir -p $(@D)
	$(CLANG) -target bpf -O2 -g -Wall -Wextra -Wno-unused-parameter -Werror -D__TARGET_ARCH_x86 \
		-iquote . -idirafter /usr/include/$(shell $(CC) -print-multiarch) -MMD -MP -c -o $@ $<

$(B)/bpf/%.skel.h: $(B)/bpf/%.bpf.o
	$(BPFTOOL) gen object $(B)/bpf/$*.linked.o $<
	$(BPFTOOL) gen skeleton $(B)/bpf/$*.linked.o name $*_bpf >$@

$(B)/tests/unit/%: $(B)/tests/unit/%.o $(B)/libagent.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS) -lcmocka

unit: $(UNIT_TESTS)

clean:
	rm -rf $(B)

-include $(wildcard preload/*.mk tests/*/*.mk)
-include $(shell find $(B) -name '*.d' 2>/dev/null)

$(B)/tools/%: tools/%.c tools/login.h
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@ $< $(shell pkg-config --libs libmariadb) -lm

$(B)/tests/tools/%: $(B)/tests/tools/%.o $(B)/libagent.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)
