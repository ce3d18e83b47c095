# Debian has no osqp, and refuses pip the system's folders. So `make` fills a virtual environment
# with what the system lacks, and `make install` copies that to a folder of its own.

set(environment "${PROJECT_BINARY_DIR}/environment")
set(tool "${PROJECT_SOURCE_DIR}/scripts/environment.py")

add_custom_command(
    OUTPUT "${environment}/complete"
    COMMAND "${CMAKE_COMMAND}" -E remove_directory "${environment}"
    COMMAND "${PYTHON_EXECUTABLE}" "${tool}" create "${environment}"
    COMMAND "${environment}/bin/python" "${tool}" install recommended
    COMMAND "${CMAKE_COMMAND}" -E touch "${environment}/complete"
    DEPENDS "${PROJECT_SOURCE_DIR}/pyproject.toml" "${tool}"
    COMMENT "Fetching the Python packages that the system lacks"
    VERBATIM)
add_custom_target(dependencies ALL DEPENDS "${environment}/complete")

install(DIRECTORY "${environment}/${venv_packages_dir}/" DESTINATION "${dependencies_dir}"
    USE_SOURCE_PERMISSIONS
    PATTERN __pycache__ EXCLUDE
    REGEX "/site-packages/(pip|setuptools|pkg_resources|_?distutils.[a-z]+)([-.][^/]*)?$" EXCLUDE)

# Python appends the folder to its path, so nothing in it hides a package of the system's.
get_filename_component(name "${dependencies_dir}" NAME)
file(WRITE "${PROJECT_BINARY_DIR}/gr-psdmap.pth" "${name}\n")
install(FILES "${PROJECT_BINARY_DIR}/gr-psdmap.pth" DESTINATION "${GR_PYTHON_DIR}")
