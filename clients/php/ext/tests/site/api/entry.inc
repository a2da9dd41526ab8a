<?php return [ring(), fn () => ring()];
