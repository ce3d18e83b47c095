# Sets PYTHON_EXECUTABLE and GR_PYTHON_DIR, unless they are given. GNU Radio's own build uses the
# same two names.

if(NOT PYTHON_EXECUTABLE)
    execute_process(
        COMMAND bash "${PROJECT_SOURCE_DIR}/scripts/find-python.sh"
        OUTPUT_VARIABLE found ERROR_VARIABLE why_not RESULT_VARIABLE failed
        OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_STRIP_TRAILING_WHITESPACE)
    if(failed)
        message(FATAL_ERROR "${why_not}. Install GNU Radio 3.10 (apt-get install gnuradio), "
                            "or name its Python with -DPYTHON_EXECUTABLE=PATH.")
    endif()
    set(PYTHON_EXECUTABLE "${found}" CACHE FILEPATH "The Python that has GNU Radio" FORCE)
endif()

# Prefer a folder that this Python already searches: Debian's is not called site-packages.
execute_process(
    COMMAND "${PYTHON_EXECUTABLE}" -c [=[
import site, sys
from pathlib import Path
import gnuradio.gr
usual = Path("lib", "python%d.%d" % sys.version_info[:2], "site-packages")
prefix = Path(sys.argv[1])
searched = [*site.getsitepackages(), Path(gnuradio.gr.__file__).parents[2]]
inside = [Path(p).relative_to(prefix) for p in searched if prefix in Path(p).parents]
chosen = next((p for p in inside if p.parts[0].startswith("lib")), usual)
print(usual, chosen, gnuradio.gr.version(), sep=";")
]=] "${CMAKE_INSTALL_PREFIX}"
    OUTPUT_VARIABLE answers ERROR_VARIABLE why_not RESULT_VARIABLE failed
    OUTPUT_STRIP_TRAILING_WHITESPACE)
if(failed)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} cannot import GNU Radio (${failed}).\n${why_not}")
endif()
list(GET answers 0 venv_packages_dir)
list(GET answers 2 gnuradio_version)
# Not cached, so that it follows a change of prefix.
if(NOT GR_PYTHON_DIR)
    list(GET answers 1 GR_PYTHON_DIR)
endif()
if(IS_ABSOLUTE "${GR_PYTHON_DIR}")
    file(RELATIVE_PATH GR_PYTHON_DIR "${CMAKE_INSTALL_PREFIX}" "${GR_PYTHON_DIR}")
endif()

message(STATUS "GNU Radio ${gnuradio_version} in ${PYTHON_EXECUTABLE}")
message(STATUS "The module goes to ${CMAKE_INSTALL_PREFIX}/${GR_PYTHON_DIR}")
