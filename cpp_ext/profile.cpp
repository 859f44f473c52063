#include "profile.hpp"

#include <atomic>
#include <chrono>
#include <mutex>
#include <utility>

namespace polarfilter {
namespace {

std::atomic<bool> profiling{false};
std::mutex lock;

Profile& profile() {
  static Profile so_far;
  return so_far;
}

// Zero when no profile is being made.
double now() {
  return profiling ? std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count() : 0;
}

template <class Table, class Key>
void record(Table Profile::* table, Key key, double start) {
  if (start == 0) return;
  const std::lock_guard<std::mutex> hold(lock);
  if (profiling) (profile().*table)[key] += now() - start;
}

}  // namespace

void start_profile() { profiling = true; }

Profile end_profile() {
  const std::lock_guard<std::mutex> hold(lock);
  profiling = false;
  return std::exchange(profile(), {});
}

Timed::Timed(const char* stage) : stage_(stage), start_(now()) {}
Timed::~Timed() { record(&Profile::stages, stage_, start_); }

TimedLoop::TimedLoop(int64_t tasks) : tasks_(tasks), start_(now()) {}
TimedLoop::~TimedLoop() { record(&Profile::loops, tasks_, start_); }

}  // namespace polarfilter
