// Preloaded into the trainer, this counts the calls that it and autograd make to libtorch, and
// prints the counts on exit. A move to a device is a call on a CPU too, where it does nothing.

#include <ATen/record_function.h>

#include <atomic>
#include <cstdio>
#include <cstring>

namespace {

std::atomic<long> operations, moves, reads;
thread_local int depth = 0;

std::unique_ptr<at::ObserverContext> enter(const at::RecordFunction& call) {
    if (depth++ > 0) return nullptr;
    ++operations;
    auto is = [&](const char* name) { return std::strcmp(call.name(), name) == 0; };
    // A change of type names a type.
    if (is("aten::to") && call.inputs()[1].isNone()) ++moves;
    if (is("aten::item") || is("aten::nonzero") || is("aten::is_nonzero")) ++reads;
    return nullptr;
}

void leave(const at::RecordFunction&, at::ObserverContext*) { --depth; }

struct Counter {
    Counter() {
        at::addGlobalCallback(
            at::RecordFunctionCallback(enter, leave).needsInputs(true).scopes({at::RecordScope::FUNCTION}));
    }
    ~Counter() {
        std::fprintf(stderr, "counted %ld %ld %ld\n", operations.load(), moves.load(), reads.load());
    }
} counter;

}  // namespace
