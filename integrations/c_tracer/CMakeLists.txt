cmake_minimum_required(VERSION 3.18)
project(tiny_tracer LANGUAGES C)

find_package(polarfilter 1 REQUIRED)
add_executable(tiny_tracer tiny_tracer.c)
target_link_libraries(tiny_tracer PRIVATE polarfilter::polarfilter m)
