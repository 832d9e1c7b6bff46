# add_subdirectory(wearmeter), then target_link_libraries(your_firmware PRIVATE wearmeter).
cmake_minimum_required(VERSION 3.13)
project(wearmeter C)

file(GLOB WEARMETER_SOURCES CONFIGURE_DEPENDS *.c model/*.c)
add_library(wearmeter STATIC ${WEARMETER_SOURCES})
target_include_directories(wearmeter PUBLIC . model)
target_compile_features(wearmeter PRIVATE c_std_99)
