# The module is Python throughout, so it needs no compiler and no GNU Radio headers.
cmake_minimum_required(VERSION 3.16)
project(gr-psdmap LANGUAGES NONE)

option(FETCH_DEPENDENCIES "Install, with pip, the Python packages that the system lacks" ON)

include(cmake/FindGnuradioPython.cmake)

# ctest installs by this name, which keeps its manifest apart from the one that uninstall reads.
set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME psdmap)
set(package_dir "${GR_PYTHON_DIR}/gnuradio/psdmap")
set(dependencies_dir "${GR_PYTHON_DIR}/gr-psdmap-dependencies")
set(examples_dir share/gnuradio/examples/psdmap)

install(DIRECTORY python/psdmap/ DESTINATION "${package_dir}" PATTERN __pycache__ EXCLUDE)
install(FILES pyproject.toml DESTINATION "${package_dir}")
# Once for the stock Companion, once for `gr-psdmap companion`, which works under any prefix.
foreach(destination share/gnuradio/grc/blocks "${package_dir}/grc")
    install(DIRECTORY grc/ DESTINATION "${destination}" FILES_MATCHING PATTERN "*.yml")
endforeach()
# Not what compiling and running the examples leaves among them.
install(DIRECTORY examples/ DESTINATION "${examples_dir}"
    REGEX "/examples/(psdmap-[^/]*|psdmap_[^/]*\\.py|__pycache__)$" EXCLUDE)
install(DIRECTORY docs/ DESTINATION share/doc/gr-psdmap)
install(FILES LICENSE DESTINATION share/doc/gr-psdmap)

configure_file(cmake/gr-psdmap.in command/gr-psdmap @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/command/gr-psdmap" DESTINATION bin)

if(FETCH_DEPENDENCIES)
    include(cmake/Dependencies.cmake)
endif()

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall
    COMMAND "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/uninstall.cmake" VERBATIM)

enable_testing()
include(cmake/Tests.cmake)
