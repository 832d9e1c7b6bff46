# add_subdirectory(wearmeter), then target_link_libraries(your_firmware PRIVATE wearmeter).
cmake_minimum_required(VERSION 3.13)
set(WEARMETER_CALLER_HAS_C "${CMAKE_C_COMPILER_LOADED}")
project(wearmeter C)

file(GLOB WEARMETER_SOURCES CONFIGURE_DEPENDS *.c model/*.c)
if(WEARMETER_CALLER_HAS_C)
    # Compiled as part of your target, so with its CPU flags and definitions.
    add_library(wearmeter INTERFACE)
    target_sources(wearmeter INTERFACE ${WEARMETER_SOURCES})
    target_include_directories(wearmeter INTERFACE . model)
    target_compile_features(wearmeter INTERFACE c_std_99)
else()
    # CMake cannot compile C in a target of a project that has not enabled it.
    add_library(wearmeter STATIC ${WEARMETER_SOURCES})
    target_include_directories(wearmeter PUBLIC . model)
    target_compile_features(wearmeter PRIVATE c_std_99)
endif()

# Runs over your directories once all of their targets are known.
function(_wearmeter_adapt_to directory)
    get_target_property(kind wearmeter TYPE)
    if(kind STREQUAL "INTERFACE_LIBRARY")
        # Your C++ dialect, and warnings of your own choice, must not fail these files.
        get_target_property(sources wearmeter INTERFACE_SOURCES)
        set_property(SOURCE ${sources} DIRECTORY "${directory}" APPEND PROPERTY COMPILE_OPTIONS
            "$<$<C_COMPILER_ID:GNU,Clang,AppleClang>:-std=c99;-Wno-error>")
    else()
        get_property(targets DIRECTORY "${directory}" PROPERTY BUILDSYSTEM_TARGETS)
        foreach(target IN LISTS targets)
            get_property(libraries TARGET ${target} PROPERTY LINK_LIBRARIES)
            if("wearmeter" IN_LIST libraries)
                set(cpu_flag "^-(m|O|-target=|ffixed-|fshort-enums|f[a-z]+-sections|f(pic|PIC|pie|PIE))")
                target_compile_options(wearmeter PRIVATE
                    "$<FILTER:$<TARGET_PROPERTY:${target},COMPILE_OPTIONS>,INCLUDE,${cpu_flag}>")
            endif()
        endforeach()
    endif()
    get_property(children DIRECTORY "${directory}" PROPERTY SUBDIRECTORIES)
    foreach(child IN LISTS children)
        _wearmeter_adapt_to("${child}")
    endforeach()
endfunction()

if(CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
    cmake_language(DEFER DIRECTORY "${CMAKE_SOURCE_DIR}" CALL _wearmeter_adapt_to "${CMAKE_SOURCE_DIR}")
elseif(CMAKE_CROSSCOMPILING AND NOT WEARMETER_CALLER_HAS_C)
    message(WARNING "wearmeter gets your target's CPU flags only with CMake 3.19, or with C in your project().")
endif()
