<?php return ring();
