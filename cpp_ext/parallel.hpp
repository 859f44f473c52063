// A parallel loop. Tasks write disjoint outputs, so results never depend on the thread count.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace polarfilter {

// Denormals cost a hundred cycles each on x86, and vanishing weights make many of them.
class FlushDenormals {
#if defined(__x86_64__)
  unsigned saved_ = _mm_getcsr();

 public:
  FlushDenormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }
#endif
};

// While one lives, the loops of the thread that made it keep their helpers, where each would start its own.
// None outlives a call, so a host program may fork or unload the library between calls.
class Team {
 public:
  Team();
  ~Team();

  // Calls work() here and on up to `threads` - 1 helpers, which may come too late to join. It must not throw.
  static void share(int64_t tasks, int threads, const std::function<void()>& work);

 private:
  struct State;
  std::unique_ptr<State> state_;
  Team* outer_;
};

// Like parallel_for, but each thread has a task of its own from make_task(), which may hold a workspace.
// This is in place of thread_local, which MinGW may free before its destructor runs.
template <class MakeTask>
void parallel_for_own_tasks(int64_t count, int threads, MakeTask make_task) {
  std::atomic<int64_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  Team::share(count, threads, [&] {
    [[maybe_unused]] FlushDenormals mode;
    try {
      int64_t i = next++;
      if (i >= count) return;
      for (auto&& task = make_task(); i < count; i = next++) task(i);
    } catch (...) {
      std::lock_guard<std::mutex> hold(failure_lock);
      if (!failure) failure = std::current_exception();
    }
  });
  if (failure) std::rethrow_exception(failure);
}

// Calls task(i) for i in [0, count), and rethrows the first exception of any of them.
template <class Task>
void parallel_for(int64_t count, int threads, Task task) {
  parallel_for_own_tasks(count, threads, [&]() -> Task& { return task; });
}

}  // namespace polarfilter
