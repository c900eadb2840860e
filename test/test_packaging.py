from pathlib import Path

import probrob_ros


def test_every_folder_of_modules_is_a_package_that_gets_installed():
    root = Path(probrob_ros.__file__).parent
    folders = {folder for module in root.rglob("*.py") for folder in module.relative_to(root).parents}
    assert not [folder for folder in folders if not (root / folder / "__init__.py").exists()]
